# A user's project. It takes qtqbd from an installed package, or from the folder QTQBD_SOURCE.
cmake_minimum_required(VERSION 3.18...4.1)
project(consumer LANGUAGES CXX)
enable_testing()

if(QTQBD_SOURCE)
  add_subdirectory(${QTQBD_SOURCE} qtqbd)
else()
  find_package(qtqbd 0.1 REQUIRED)
  set(package_folder ${qtqbd_DIR})
  foreach(version 0.0.1 0.99 1.0)
    find_package(qtqbd ${version} QUIET NO_DEFAULT_PATH PATHS ${package_folder})
    if(qtqbd_FOUND)
      message(FATAL_ERROR "qtqbd ${qtqbd_VERSION} passes for ${version}")
    endif()
  endforeach()
  set(qtqbd_DIR ${package_folder} CACHE PATH "" FORCE)
endif()

add_library(program OBJECT main.cpp)
target_link_libraries(program PRIVATE qtqbd::qtqbd)
add_executable(consumer $<TARGET_OBJECTS:program>)
target_link_libraries(consumer PRIVATE qtqbd::qtqbd)
add_test(NAME consumer COMMAND consumer)

add_executable(kernels kernels.cpp)
target_link_libraries(kernels PRIVATE qtqbd::qtqbd)
add_test(NAME kernels COMMAND kernels)

# Wider vector registers than the library's change the alignment that Eigen would pick by itself.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native HAS_NATIVE)
if(HAS_NATIVE)
  add_executable(consumer_native main.cpp)
  target_compile_options(consumer_native PRIVATE -march=native -O2)
  target_link_libraries(consumer_native PRIVATE qtqbd::qtqbd)
  add_test(NAME consumer_native COMMAND consumer_native)
endif()

# Code that uses Eigen but not qtqbd, linked before and after code that uses both. It needs the
# library's alignment, unless the library's Eigen is isolated.
add_library(unrelated OBJECT unrelated.cpp)
target_include_directories(unrelated SYSTEM PRIVATE
                           $<TARGET_PROPERTY:qtqbd::qtqbd,INTERFACE_INCLUDE_DIRECTORIES>)
if(NOT QTQBD_ISOLATE_EIGEN)
  target_compile_definitions(unrelated PRIVATE EIGEN_MAX_ALIGN_BYTES=64)
endif()
add_executable(unrelated_first $<TARGET_OBJECTS:unrelated> $<TARGET_OBJECTS:program>)
add_executable(unrelated_last $<TARGET_OBJECTS:program> $<TARGET_OBJECTS:unrelated>)
foreach(order unrelated_first unrelated_last)
  target_link_libraries(${order} PRIVATE qtqbd::qtqbd)
  add_test(NAME ${order} COMMAND ${order})
endforeach()

if(WITH_LIBRARY_TESTS)
  add_subdirectory(../cpp library_tests)
endif()
