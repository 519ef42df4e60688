"""Errands: a request's work on a whole dataset, done by a runner, which is a child process.

There it cannot hold the API's GIL or run the API out of memory, and it can be stopped at any point.
"""
