// Markov chains with up to six unbounded counters, solved without truncation.
#pragma once

#include "qtqbd/chains/qbd.hpp"
#include "qtqbd/chains/skipping.hpp"
#include "qtqbd/chains/tree.hpp"
#include "qtqbd/core/errors.hpp"
#include "qtqbd/core/interrupt.hpp"
#include "qtqbd/core/warnings.hpp"
#include "qtqbd/counters/process.hpp"
#include "qtqbd/equations/branching.hpp"
#include "qtqbd/equations/exponential.hpp"
#include "qtqbd/kernels/backends.hpp"
#include "qtqbd/models/catalogue.hpp"
#include "qtqbd/qt/solve.hpp"
#include "qtqbd/time/evolution.hpp"
#include "qtqbd/walks/compensation.hpp"
#include "qtqbd/walks/walk.hpp"
