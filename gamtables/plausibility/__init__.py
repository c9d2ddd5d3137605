"""The checks that readers, valuations and studies share: is this input likely to be what the user thinks it is?

A check takes plain numbers, and returns a finding or None. A finding is the message of a warning: it has a code, names
the cause and the remedy, and gives the size of the effect where that can be known. Its caller emits it, and a study
puts it in its conclusion.
"""
