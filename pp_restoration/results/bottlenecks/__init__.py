"""The limits that keep load dark, and what easing each would bring back.

`reach` hangs the dark surroundings on the plan's grid. `headroom` says how near its limits are, `leeway` what could
still change, and `gains` what that would serve. `find` picks the limits that matter, and `table` writes them down.
"""
