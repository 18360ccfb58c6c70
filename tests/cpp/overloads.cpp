// Binding generators pick an overload by its parameters, which fails if any overload is a template.
// This file must come before those that include the library's private headers.
#include <type_traits>

#include "check.hpp"

namespace {

template <class Result>
Result result_for_walks(Result (*solver)(const qtqbd::Walk&, const qtqbd::Options&));

static_assert(std::is_same_v<decltype(result_for_walks(&qtqbd::solve)), qtqbd::Distribution>);

}  // namespace
