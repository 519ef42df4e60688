"""What the API and the worker share.

The store is the truth. Redis holds only the queue, the workers' heartbeats and word of changes,
all of which come back by themselves if it is wiped.
"""
