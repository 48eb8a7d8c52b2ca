# Each rule says what it is `PartOf`.
for number, target in enumerate(products.TARGETS, 1):
    held = [target] if target in products.APART else products.TARGETS[:number]

    rule:
        name:
            target
        input:
            [*map(declared, ours.files_of(held))],
