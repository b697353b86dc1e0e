"""The experiments: sweeps over problems, methods and seeds, and their reports."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
# A wheel has conf/ inside the package. In a checkout, an editable install's copy would go stale.
CONF = _HERE / "conf" if (_HERE / "conf" / "config.yaml").exists() else _HERE.parent / "conf"
