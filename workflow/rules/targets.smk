for target in products.TARGETS:

    rule:
        name:
            target
        input:
            [*map(declared, products.target_files(plan, target))],
