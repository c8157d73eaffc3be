"""pandapower tables in; a frozen, checked description of the restoration problem out."""
