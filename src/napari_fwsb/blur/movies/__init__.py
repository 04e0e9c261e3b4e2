"""Movies whose frames are solved in view of their neighbours."""
