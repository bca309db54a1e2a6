# What an agent tells its graph neighbours. No field holds samples: the sizes of the arrays follow
# from the model's shape alone, however long the agent's logs are.
# The topic is agents/NAME/round, which stays on one machine. With a key it travels as a SealedRound.
# A name that ROS would refuse becomes its letters and a digest.

uint8 ROUND=0      # the sender's part in one round
uint8 HEARTBEAT=1  # the sender is alive
uint8 RESULT=2     # the finished model, for a neighbour that missed the last rounds

uint16 wire_version   # of the payload; agents refuse any but their own, and say so
string run            # the fleet file's `run`
string configuration  # digest of the settings that all agents must share
string sender         # the agent's name
uint64 incarnation    # random, drawn anew each time the agent starts
uint64 sequence       # counts this incarnation's messages
uint8 kind

# The fleet regroups whenever an agent or a link comes or goes, and rounds then count from 0.
uint32[] changed_links  # the links that ever did, as indices into the graph's sorted edges
uint32[] link_changes   # how often each was cut or restored; an odd count means cut
uint32 round

string[] silent       # neighbours that the sender has not heard within the time-out
string[] lacking      # neighbours that the sender asks to repeat a lost message
uint64[] twins        # incarnations that use the name of a neighbour that is still running
string[] holds        # once the sender has finished, the agents whose data its model holds

# The payload. An agent whose part is not needed in a round sends none. A neighbour sees it before it
# is summed, and no noise is added. With the default method, it holds in turn:
# - the seconds of log, and typical speeds and errors;
# - the loss, its gradient and its curvature;
# - whether the logs contradict the fleet's, and why;
# - with `individual`, the evidence that the boat differs;
# - the second moments of the lifted velocities and the thrust.
float64[] parameters  # the model's parameters, flattened
float64[] auxiliary   # sums such as the gradient

uint32 generation     # how often finished agents were called back to learn again
uint64[] log_digests  # for each of `holds`, a 40-bit digest of the logs that it had; 0 if unknown
