"""A small recurrent network that scores tags and spans."""
