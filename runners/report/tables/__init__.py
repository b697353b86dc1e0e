"""What the tables say. Each is plain text, which `formats.py` and `page.html` then set."""

from runners.report.tables.outcomes import outcomes_table
from runners.report.tables.quality import quality_table
from runners.report.tables.ranks import ranks_table
from runners.report.tables.ratios import ratios_table
from runners.report.tables.results import results_table
from runners.report.tables.scores import scores_table

__all__ = [
    "outcomes_table",
    "quality_table",
    "ranks_table",
    "ratios_table",
    "results_table",
    "scores_table",
]
