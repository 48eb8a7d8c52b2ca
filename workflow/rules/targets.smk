for target in products.TARGETS:

    rule:
        name:
            target
        input:
            products.target_files(plan, target),
