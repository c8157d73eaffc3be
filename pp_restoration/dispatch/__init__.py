"""With the switching fixed: the linear program, its AC cuts and its exclusions."""
