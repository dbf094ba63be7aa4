"""Tables become lives: column roles, logs, joins and the leak guard."""
