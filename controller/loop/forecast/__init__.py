"""Forecasts the channel for the moment when the beams are on air, and says how wrong it expects to be.

Each link, a user and an RRH, keeps its last few samples with the times at which they were measured.

    samples.py       tells a new sample from a repeated one, and keeps it
    phase.py         turns a user's samples to one phase, where the radio's own is arbitrary
    doppler.py       measures how fast each user's channel changes
    wiener.py        predicts from samples at any times, by Jakes' correlation at that speed
    taps.py          where samples come evenly, learns the link's own predictor, which assumes no model
    calibration.py   keeps the claimed errors honest, and drops a wild sample
    state.py         what is remembered, in a SIMD lane for each user
    lane_table.py    gives out those lanes, which access.py reads and writes
    advance.py       the compiled call that does all this for one report

A forecast depends on the reports alone.
"""
