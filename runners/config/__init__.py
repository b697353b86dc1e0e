"""From a command line and conf/ to typed configs. Start reading at `compose.py`.

Workers import `job.py` from here, so this file imports nothing.
"""
