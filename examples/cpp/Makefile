# On Debian: apt-get install g++ libzmq3-dev libmsgpack-cxx-dev
BUILD ?= build
CXXFLAGS ?= -Wall -Wextra

$(BUILD)/greenran-example: greenran-example.cc greenran-client.cc greenran-client.h
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 $(CPPFLAGS) $(CXXFLAGS) $(filter %.cc,$^) $(LDFLAGS) -lzmq -o $@
