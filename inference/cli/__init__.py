"""The command line: what each task does, what it prints, and the help texts."""
