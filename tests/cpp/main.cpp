#include <iostream>

#include "check.hpp"

int main() {
  for (const auto& [kind, name] : qtqbd::backends()) std::cout << kind << ": " << name << '\n';
  int passed = 0;
  int failed = 0;
  for (const Tests& tests :
       {check_tests(), kernel_tests(), qt_tests(), qt_internal_tests(), reduction_tests(),
        chain_tests(), process_tests(), walk_tests(), time_tests()}) {
    for (const auto& [name, test] : tests) {
      try {
        test();
        ++passed;
      } catch (const std::exception& error) {
        ++failed;
        std::cout << "FAILED " << name << ": " << error.what() << '\n';
      }
    }
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 ? 0 : 1;
}
