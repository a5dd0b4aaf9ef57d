"""The files of models and sessions: declared state, upgrades, and the checks on loading."""
