"""The grid's cache: reserves that are solved once, for all the policies that are alike.

A policy is cut into `legs`, each proportional to one account and one base. Legs that differ only
in size, moneyness, time left, lives and fee form `families`. Thiele's equation is solved for a few
representatives of each, whose lives `mixtures` chooses, and `tables` keeps the results by
account ÷ base. `reading` mixes them into each policy's own reserve.
"""
