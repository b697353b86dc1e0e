"""The manifest for KubeRay. `test_cluster.py` runs its entrypoint."""

import gzip
import json

import jsonschema
import pytest
import yaml

from admmbda import __version__
from tests.runner.support import ROOT

MANIFEST = ROOT / "docs" / "recipes" / "rayjob.yaml"
SCHEMA = ROOT.parent / "shared" / "data" / "rayjob-v1.schema.json.gz"


def closed(schema):
    """The schema, refusing the fields that it does not list, as `kubectl apply` does."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {key: closed(part) for key, part in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    if "items" in schema:
        schema["items"] = closed(schema["items"])
    return schema


def test_it_meets_kuberays_schema_and_a_misspelt_field_would_not():
    if not SCHEMA.exists():
        pytest.skip(f"{SCHEMA} is absent")
    schema = closed(json.loads(gzip.decompress(SCHEMA.read_bytes())))
    text = MANIFEST.read_text()
    jsonschema.validate(yaml.safe_load(text), schema)
    with pytest.raises(jsonschema.ValidationError, match="claimname"):
        jsonschema.validate(
            yaml.safe_load(text.replace("{claimName", "{claimName: a, claimname")), schema
        )


def test_it_names_the_versions_that_the_image_has():
    cluster = yaml.safe_load(MANIFEST.read_text())["spec"]["rayClusterSpec"]
    assert f"\nray=={cluster['rayVersion']}\n" in (ROOT / "docker" / "requirements.txt").read_text()
    groups = [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    images = {each["image"] for group in groups for each in group["template"]["spec"]["containers"]}
    assert images == {f"admmbda:{__version__}"}
