"""har_push for a network: computing only the rows that a hop changes, and each as soon as its samples have come.

A network falls into three parts, of which the first two may be empty. `chain` finds the leading layers that give the
same rows for the same samples wherever the window starts, and `pieces` spreads their work over the hop. `edges` finds
the layers after those whose rows are the same except near the ends of the window. The rest run whole, once a hop.
"""
