"""What a sweep keeps on disk. `records.py` defines the results, and `journal.py` holds them.

Workers import `provenance.py` from here before any other code, so this file imports nothing.
"""
