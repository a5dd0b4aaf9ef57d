"""The deployable models, `EarlyClassifier` and `Monitor`: their training and their quality."""
