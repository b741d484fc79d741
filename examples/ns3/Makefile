# On Debian: apt-get install g++ libns3-dev libzmq3-dev libmsgpack-cxx-dev
BUILD ?= build
CXXFLAGS ?= -O2 -Wall -Wextra
# Named one by one, since Debian's pkg-config files ask for a GSL that need not be installed.
MODULES := spectrum propagation antenna energy mobility network core

$(BUILD)/cloud-ran: cloud-ran.cc umi-channel.h ../cpp/greenran-client.cc ../cpp/greenran-client.h
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 -I../cpp $(CPPFLAGS) $(CXXFLAGS) $(filter %.cc,$^) $(LDFLAGS) $(MODULES:%=-lns3-%) -lzmq -o $@
