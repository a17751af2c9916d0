"""The wave equations, one a file. `base.py` says what each offers; `choice.py` picks one."""
