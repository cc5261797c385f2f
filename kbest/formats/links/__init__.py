"""Files of word links between sentences and their translations."""
