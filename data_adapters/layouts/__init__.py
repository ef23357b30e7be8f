"""Publishers' exports and wide tables: a table in, a tidy table out."""
