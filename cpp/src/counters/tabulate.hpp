// From a user's rates to a table of moves, with every check.
#pragma once

#include "counters/table.hpp"

namespace qtqbd {

/// The moves that change the state and have a positive rate, sorted and without repeats. Messages
/// begin with `place`, or with the state if that is empty.
Moves checked_moves(const MoveTable& table, Moves moves, const State& state, Time time,
                    const std::string& place = "");

/// A table with no moves yet, after checking its sizes. A threshold of 0 counts as 1.
MoveTable empty_table(const std::vector<Index>& thresholds, Modes modes);

/// Fills the table from `rates`, and checks at states past the thresholds that it is right there.
void tabulate(MoveTable& table, const std::function<Moves(const State&)>& rates, Time time,
              Homogeneity homogeneity);

}  // namespace qtqbd
