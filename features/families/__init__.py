"""One module for each family of features. `features.registry` names them."""
