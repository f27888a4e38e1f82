"""A Crazyflie to practise with: its firmware, and a loopback port in place of its radio.

These modules share no code or constant with the link, so that a wrong sign or scale there shows.
"""
