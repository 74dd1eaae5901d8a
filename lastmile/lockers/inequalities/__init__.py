"""Valid inequalities for the paper's model, which ``build_model(instance, tight=True)`` adds.

Each inequality holds for every integer solution of the printed model, and none uses the costs to
rule a solution out. So they all stay valid under further constraints and under any objective.

`network` works out which arcs the time windows allow, `separation` finds the cuts that a fractional
solution violates, and `cutting_planes` adds them to the model.
"""
