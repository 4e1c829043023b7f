include(CMakePackageConfigHelpers)

foreach(kind IN ITEMS man bash)
  add_custom_command(
    OUTPUT "${PROJECT_BINARY_DIR}/secdtd.${kind}"
    COMMAND secdtd manual --as ${kind} > "${PROJECT_BINARY_DIR}/secdtd.${kind}"
    DEPENDS secdtd)
endforeach()
add_custom_target(secdtd_manual ALL DEPENDS "${PROJECT_BINARY_DIR}/secdtd.man" "${PROJECT_BINARY_DIR}/secdtd.bash")

set(package_folder "${CMAKE_INSTALL_LIBDIR}/cmake/secdtd")
write_basic_package_version_file(secdtd-config-version.cmake COMPATIBILITY SameMajorVersion)

install(TARGETS secdtd)
install(TARGETS secdtd_library EXPORT secdtd)
install(EXPORT secdtd NAMESPACE secdtd:: FILE secdtd-config.cmake DESTINATION "${package_folder}")
install(FILES "${PROJECT_BINARY_DIR}/secdtd-config-version.cmake" DESTINATION "${package_folder}")
install(DIRECTORY include/secdtd TYPE INCLUDE)
install(FILES "${PROJECT_BINARY_DIR}/secdtd.man" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1" RENAME secdtd.1)
install(FILES "${PROJECT_BINARY_DIR}/secdtd.bash" DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions" RENAME secdtd)
install(FILES README.md LICENSE CITATION.cff cmake/copyright TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The secdtd maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "${PROJECT_DESCRIPTION}")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_STRIP_FILES ON)
include(CPack)
