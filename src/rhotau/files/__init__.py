"""Files of any content: tables, text, YAML, archives, atomic writes and scratch space."""
