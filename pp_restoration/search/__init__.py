"""The choice of switches and masters: propose, dispatch, check, learn."""
