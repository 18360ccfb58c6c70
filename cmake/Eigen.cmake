# Finds Eigen: third_party/eigen, staged from the Python package cmeel-eigen when the build has it,
# or else the system's Eigen3. Staged headers are installed with the library.
set(QTQBD_EIGEN_DIR ${PROJECT_SOURCE_DIR}/third_party/eigen CACHE PATH "Eigen's headers")

if(NOT EXISTS ${QTQBD_EIGEN_DIR}/Eigen/Core AND Python_EXECUTABLE)
  execute_process(COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/third_party/stage_eigen.py
                          ${QTQBD_EIGEN_DIR})
endif()

if(EXISTS ${QTQBD_EIGEN_DIR}/Eigen/Core)
  set(QTQBD_STAGED_EIGEN ON)
  # EIGEN_MAJOR_VERSION is 4 in Eigen 3.4, and 5 in Eigen 5, which has moved it to Eigen/Version.
  set(version_file ${QTQBD_EIGEN_DIR}/Eigen/Version)
  if(NOT EXISTS ${version_file})
    set(version_file ${QTQBD_EIGEN_DIR}/Eigen/src/Core/util/Macros.h)
  endif()
  file(STRINGS ${version_file} version_line REGEX "^#define EIGEN_MAJOR_VERSION ")
  string(REGEX MATCH "[0-9]+" eigen_major "${version_line}")
else()
  set(QTQBD_STAGED_EIGEN OFF)
  find_package(Eigen3 QUIET NO_MODULE)
  string(REGEX MATCH "^(3[.])?([0-9]+)" QTQBD_EIGEN_SERIES "${Eigen3_VERSION}")
  set(eigen_major "${CMAKE_MATCH_2}")
endif()
if(NOT eigen_major MATCHES "^[45]$")
  message(FATAL_ERROR
    "qtqbd needs Eigen 3.4 or 5. Install it (Debian: libeigen3-dev), run `make eigen`, "
    "or set QTQBD_EIGEN_DIR to the folder that holds Eigen/ and unsupported/.")
endif()

function(qtqbd_use_eigen target)
  target_compile_definitions(${target} INTERFACE QTQBD_EIGEN_MAJOR_VERSION=${eigen_major})
  if(QTQBD_STAGED_EIGEN)
    target_include_directories(${target} SYSTEM PUBLIC
      $<BUILD_INTERFACE:${QTQBD_EIGEN_DIR}>
      $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/qtqbd/third_party>)
  else()
    target_link_libraries(${target} PUBLIC Eigen3::Eigen)
  endif()
endfunction()
