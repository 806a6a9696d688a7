"""A scenario's run as the live page asks for it: one step a request, with edits in between.

The service keeps nothing. Each answer holds a checkpoint, from which any replica can go on.
"""
