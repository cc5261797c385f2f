"""What a treebank's labels mean: profiles and head rules."""
