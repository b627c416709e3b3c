freehand_recon_install(FreehandRecon "*")

if(BUILD_TESTING)
  slicer_add_python_unittest(SCRIPT FreehandRecon.py)
endif()
