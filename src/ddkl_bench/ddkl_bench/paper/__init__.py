"""The paper's experiment. Where the paper is silent, these are our choices:

- The graph is a ring of five.
- The commands are standard normal, clipped to ±1. All runs share one trajectory, from rest.
- θ starts uniform within ±1/√inputs, anew in each run. The matrices start standard normal.
- A pass has 250 rounds of Step 1 and 50 of Step 2. One pass gets those of all passes together.
- DDKL-PT stops by the mean of the agents' losses, which is checked every 25 rounds.
- DKO, which the paper only cites, has the same loss. Its matrices are solved by least squares
  before each Adam step.

The significance tests assume groups of equal variance, which these are not, so p is rough.
"""
