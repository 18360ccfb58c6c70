# The installed package: library, headers, licences and the files that find_package(qtqbd) reads.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/qtqbd)

install(TARGETS qtqbd EXPORT qtqbdTargets)
install(EXPORT qtqbdTargets NAMESPACE qtqbd:: DESTINATION ${package_dir})
install(DIRECTORY cpp/include/qtqbd TYPE INCLUDE)
install(FILES LICENSE third_party/NOTICE third_party/MPL-2.0.txt
        DESTINATION ${CMAKE_INSTALL_DATADIR}/licenses/qtqbd)
if(QTQBD_STAGED_EIGEN)
  install(DIRECTORY ${QTQBD_EIGEN_DIR}/Eigen
          DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/qtqbd/third_party)
endif()

configure_package_config_file(cmake/qtqbdConfig.cmake.in qtqbdConfig.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(qtqbdConfigVersion.cmake COMPATIBILITY SameMajorVersion)
# A release serves programs written for any earlier one of its major version. The first was 0.1.
file(APPEND ${PROJECT_BINARY_DIR}/qtqbdConfigVersion.cmake [[
if(PACKAGE_FIND_VERSION_COUNT GREATER 1 AND NOT PACKAGE_FIND_VERSION_RANGE
   AND PACKAGE_FIND_VERSION VERSION_LESS 0.1)
  set(PACKAGE_VERSION_COMPATIBLE FALSE)
endif()
]])
install(FILES ${PROJECT_BINARY_DIR}/qtqbdConfig.cmake ${PROJECT_BINARY_DIR}/qtqbdConfigVersion.cmake
        DESTINATION ${package_dir})
if(QTQBD_PYTHON AND NOT QTQBD_SYSTEM_FFTW AND NOT QTQBD_SYSTEM_LAPACK)
  install(FILES cmake/SystemKernels.cmake cmake/system_kernels.cpp DESTINATION ${package_dir})
endif()
