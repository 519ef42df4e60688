"""A table given back with its gaps filled, and nothing else changed.

`fills` says what goes where. Each other module puts that into one kind of source.
"""
