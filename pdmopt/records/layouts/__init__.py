"""The layouts of tables of readings, and what each column is for."""
