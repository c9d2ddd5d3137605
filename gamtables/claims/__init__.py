"""From dated records to spells, with an account of every row."""
