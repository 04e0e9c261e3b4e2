"""One problem per slice, channel or tile. Knows no physics."""
