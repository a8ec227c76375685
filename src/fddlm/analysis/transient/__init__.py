"""Transient problems: `evolve`, and the choice of its time steps.

Start at `evolution.py`. Before the run, `time_profile.py` finds each datum's breakpoints and
pulses, with the help of `discontinuity_detection.py`, and `schedule.py` splits the run into
intervals at them. `step_doubling.py` then crosses each interval with as many steps as its error
needs. The steps themselves are taken in `methods/nitsche/transient/`.
"""
