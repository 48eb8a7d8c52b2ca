"""What only programs written against an earlier release use. Nothing in rhotau imports it.

Each name is still offered at its old path, through `rhotau.moved`.
"""
