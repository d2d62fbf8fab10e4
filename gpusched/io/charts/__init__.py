"""Gantt and convergence charts. Only the HTML page works without matplotlib."""
