"""The problem over subbands, and what a water-filling remembers of it."""

from typing import NamedTuple

from protocol.messages import Complexes, Floats, Ints


class Band(NamedTuple):
    """A network and its users on F subbands, noise-normalised. A flat channel is F = 1."""

    channel: Complexes  # (F, K, N), y = H x
    error: Floats  # (K, L), error variance per antenna; (0, L) where the channel is exact
    owner: Ints  # (N,), each antenna's RRH
    group: Ints  # (K,), in 0..M-1
    target: Floats  # (K,), linear effective SINR
    limit: Floats  # (L,), watts
    cap: Floats  # (K,), the most SINR that counts on a subband; infinite where F = 1


# A water-filling's memory is (SUMMARY + PARTS × F, K + L). Its first rows are those of `start`, but that a
# user's LEVEL is its water level. Then come F rows for each of these, which are zero for the RRHs.
SUMMARY, PARTS = 3, 4
PRICE = 0  # λ: what a watt of interference at this user costs the network
NOISE = 1  # I: the user's noise and interference
REAL, IMAGINARY = 2, 3  # c: the user's coefficient in its group's beam
