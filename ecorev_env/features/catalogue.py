"""The 60 batched features, their columns, and which entries of a TSFEL configuration they answer."""

from collections.abc import Iterator, Mapping
from typing import Any

from ecorev_env.errors import InputError
from ecorev_env.features import cepstral, spectral, statistical, temporal, wavelet
from ecorev_env.features.chunk import Feature

Config = Mapping[str, Mapping[str, Mapping[str, Any]]]  # domain → feature name → TSFEL's settings for it
Selection = tuple[tuple[str, Feature], ...]  # features, each under the name that its columns carry

FEATURES = {
    feature.function: feature
    for module in (statistical, temporal, spectral, cepstral, wavelet)
    for feature in module.DOMAIN.features
}
DEFAULT: Selection = tuple((feature.name, feature) for feature in FEATURES.values())
# Without the cepstra and the wavelets, which take three quarters of the time.
QUICK: Selection = tuple(
    (feature.name, feature) for module in (statistical, temporal, spectral) for feature in module.DOMAIN.features
)

CONFIG_HINT = "Start from tsfel.get_features_by_domain(), or read a file with tsfel.load_json(path)."


def column_names(selection: Selection, length: int, fs: float) -> list[str]:
    """TSFEL's names, in the selection's order. The leading 0 is its channel number."""
    names = []
    for name, feature in selection:
        suffixes = [""] if feature.labels is None else [f"_{label}" for label in feature.labels(length, fs)]
        if len(set(suffixes)) < len(suffixes):
            raise InputError(
                f"At fs={fs:g}, two columns of {name!r} get the same name, because TSFEL rounds frequencies to "
                "0.01 Hz. Give fs in a unit that makes it larger, or leave it at 100."
            )
        names += [f"0_{name}{suffix}" for suffix in suffixes]
    return names


def used_entries(config: object) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    """The domain, name and settings of each feature that a configuration switches on."""
    if not isinstance(config, Mapping):
        raise InputError(f"config must be a TSFEL configuration, not a {type(config).__name__}. {CONFIG_HINT}")
    for domain, entries in config.items():
        if not isinstance(entries, Mapping):
            raise InputError(f"config[{domain!r}] must map feature names to their settings. {CONFIG_HINT}")
        for name, entry in entries.items():
            place = f"config[{domain!r}][{name!r}]"
            if not isinstance(entry, Mapping) or entry.get("use") not in ("yes", "no"):
                raise InputError(f'{place} needs "use" set to "yes" or "no". {CONFIG_HINT}')
            if entry["use"] == "no":
                continue
            parameters = entry.get("parameters")
            if not isinstance(entry.get("function"), str) or not (isinstance(parameters, Mapping) or parameters == ""):
                raise InputError(f'{place} needs a "function" name and "parameters" (a dict, or ""). {CONFIG_HINT}')
            yield domain, name, entry


def batched_form(entry: Mapping[str, Any]) -> Feature | None:
    """Our feature for an entry, if we implement its function with its parameters."""
    feature = FEATURES.get(entry["function"].removeprefix("tsfel."))
    if feature is None:
        return None
    # A parameter left out takes TSFEL's default, which is the value we implement. As text, a list of percentiles
    # equals the string that TSFEL's files hold, and an array cannot make the comparison ambiguous.
    asked = {key: str(value) for key, value in dict(entry["parameters"]).items() if key != "fs"}
    known = {key: str(value) for key, value in feature.parameters.items()}
    return feature if asked.items() <= known.items() else None


def divide(config: Config, *, batched: bool) -> tuple[Selection, Config]:
    """Split a configuration into what we compute and what is left for TSFEL."""
    ours: list[tuple[str, Feature]] = []
    rest: dict[str, dict[str, Mapping[str, Any]]] = {}
    seen = set()
    for domain, name, entry in used_entries(config):
        if name in seen:
            raise InputError(f"config uses the feature name {name!r} in two domains. Rename one of them.")
        seen.add(name)
        if batched and (feature := batched_form(entry)):
            ours.append((name, feature))
        else:
            rest.setdefault(domain, {})[name] = entry
    if not seen:
        raise InputError('config switches no feature on. Set "use" to "yes" for at least one.')
    return tuple(ours), rest
