C := ../../firmware_sim/c
BUILD ?= ../../build/arduino
PYTHON ?= python3
SOURCES := $(wildcard $(C)/*.[ch] $(C)/easy/*.[ch])

# The C files go in a folder of their own: Windows and macOS take Motetune.h and motetune.h for one name.
$(BUILD)/Motetune.zip: library.properties $(wildcard src/* examples/*/*) $(SOURCES)
	rm -rf $@ $(BUILD)/Motetune
	mkdir -p $(BUILD)/Motetune/src/utility
	cp -r library.properties src examples ../../LICENSE $(BUILD)/Motetune
	cp $(SOURCES) $(BUILD)/Motetune/src/utility
	cd $(BUILD) && $(PYTHON) -m zipfile -c Motetune.zip Motetune
