"""Upgrades of a model file's manifest, around the model itself."""

import hashlib
import io
import re
import zipfile
from collections.abc import Callable
from typing import Any

from agents.store.upgrades.fingerprint import former_fingerprint

_XGBOOST_STAMP = re.compile(rb"version\[#L\0{7}\x03i(.)i(.)i(.)}$", re.DOTALL)
_SKLEARN_STAMP = re.compile(rb'"_sklearn_version": \{[^{}]*"content": "\\"([\w.+]+)\\""')
_MAX_SCHEMA_BYTES = 100_000_000


def upgrade_manifest(manifest: dict[str, Any], archive: zipfile.ZipFile, read: Callable[[str], bytes]) -> None:
    """Bring a manifest of format 1 or 2 to format 3, in place. Probes that it never had are None."""
    if manifest["format_version"] == 1:
        manifest |= {"libraries": _stamped_in(archive), "probes": [None, None]}
    manifest["probes"] += [None, None]  # the agent's trials, and its decisions
    checksums = repr([member.CRC for member in archive.infolist()])
    manifest["fingerprints"] = [
        hashlib.sha256(checksums.encode()).hexdigest(),
        former_fingerprint(manifest["model"], read),
    ]


def _stamped_in(archive: zipfile.ZipFile) -> dict[str, str]:
    """A file of format 1 lists no libraries, but XGBoost and scikit-learn leave their versions in their members."""
    versions, last_by_ending = {}, {name.rpartition(".")[2]: name for name in archive.namelist()}
    if "ubj" in last_by_ending and (stamp := _XGBOOST_STAMP.search(archive.read(last_by_ending["ubj"])[-40:])):
        versions["xgboost"] = ".".join(str(ord(part)) for part in stamp.groups())
    if "skops" in last_by_ending:
        with (
            zipfile.ZipFile(io.BytesIO(archive.read(last_by_ending["skops"]))) as part,
            part.open("schema.json") as file,
        ):
            if stamp := _SKLEARN_STAMP.search(file.read(_MAX_SCHEMA_BYTES)):
                versions["scikit-learn"] = stamp[1].decode()
    return versions
