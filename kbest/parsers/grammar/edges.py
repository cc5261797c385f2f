"""The columns of an edge, in forests and in the derivations of training trees."""

HEAD, RULE, LEFT, RIGHT = range(4)
