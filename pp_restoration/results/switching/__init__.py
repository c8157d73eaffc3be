"""From a plan to the acts of an operator.

`route` knows which acts may come next, `states` checks each state in AC, and `order` picks a way that holds. `table`
and `sheet` write it down. `transitions` does the same between the stages of a recovery.
"""
