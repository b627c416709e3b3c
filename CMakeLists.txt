cmake_minimum_required(VERSION 3.20.6...3.28.0 FATAL_ERROR)

project(FreehandRecon)

set(EXTENSION_CATEGORY "IGT")
set(EXTENSION_CONTRIBUTORS "The FreehandRecon contributors")
set(EXTENSION_DESCRIPTION "Reconstructs 3-D volumes from tracked freehand 2-D ultrasound. Research software, not a medical device.")
set(EXTENSION_KEYWORDS "ultrasound;freehand;reconstruction;tracking")
set(EXTENSION_STATUS "Research")
# The project has no public address yet. docs/slicer.md says what these three need for the Extensions Manager.
set(EXTENSION_HOMEPAGE "")
set(EXTENSION_ICONURL "")
set(EXTENSION_SCREENSHOTURLS "")
set(EXTENSION_DEPENDS "NA")
set(EXTENSION_LICENSE_FILE "${CMAKE_CURRENT_SOURCE_DIR}/LICENSE.txt")
set(EXTENSION_README_FILE "${CMAKE_CURRENT_SOURCE_DIR}/README.md")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

# Installs the files that match the patterns among Slicer's scripted modules, at their paths below the current folder.
function(freehand_recon_install name)
  file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" ${ARGN})
  list(FILTER scripts EXCLUDE REGEX "(^|/)(__pycache__/|\\.|CMakeLists\\.txt$)")
  set(resources ${scripts})
  list(FILTER scripts INCLUDE REGEX "\\.py$")
  list(FILTER resources EXCLUDE REGEX "\\.py$")
  slicerMacroBuildScriptedModule(NAME ${name} SCRIPTS ${scripts} RESOURCES ${resources})
endfunction()

# Slicer's macro keeps paths relative to the calling folder, so these two land beside the module only if named here.
freehand_recon_install(FreehandReconLib "FreehandReconLib/*" "Resources/*")

add_subdirectory(FreehandRecon)
## NEXT_MODULE

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
