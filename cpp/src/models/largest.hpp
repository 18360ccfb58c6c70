// The distribution of the largest counter.
#pragma once

#include "qtqbd/chains/joint.hpp"

namespace qtqbd::models {

Marginal largest_counter(const JointDistribution& pi);

}  // namespace qtqbd::models
