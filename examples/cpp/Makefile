# On Debian: apt-get install g++ libzmq3-dev libmsgpack-cxx-dev
BUILD ?= build
CXXFLAGS ?= -Wall -Wextra

$(BUILD)/greenran-example: greenran-example.cc $(BUILD)/greenran-client.o
	$(CXX) -std=c++17 $(CPPFLAGS) $(CXXFLAGS) $^ $(LDFLAGS) -lzmq -o $@

$(BUILD)/greenran-client.o: greenran-client.cc greenran-client.h
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 $(CPPFLAGS) $(CXXFLAGS) -c $< -o $@
