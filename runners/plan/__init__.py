"""From a sweep's config to the jobs that it runs. Start reading at `plan.py`."""
