"""From the equations of a meshed head to potentials: by reciprocity, or from a source forward."""
