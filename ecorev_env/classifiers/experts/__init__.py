"""The models that `EnsembleClassifier` pools.

Each can score its own training series as if it had not seen them or their groups. Each is a frozen record of plain
arrays and of the constants that give them their meaning, so it is saved without pickle. Its scores for a series do not
depend on the batch that it is in.
"""
