"""Studies made of many restorations."""
