"""Running trials as Ray tasks. This is the only package that knows Ray.

`session.py` starts or joins a Ray, `pool.py` hands out the trials, and `task.py` is what a worker
runs. Every worker imports this file, so it imports nothing.
"""
