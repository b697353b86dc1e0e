"""One trial: one method on one seed of one case. Start reading at `run.py`.

This folder is hashed into every job's key, so an edit here runs finished trials again.
"""
