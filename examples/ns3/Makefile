# On Debian: apt-get install g++ libns3-dev libzmq3-dev libmsgpack-cxx-dev
# For another ns-3, name the prefix that `./ns3 install` filled: make NS3=/opt/ns-3.44
NS3 ?= /usr
BUILD ?= build
CXXFLAGS ?= -O2 -Wall -Wextra
OLDEST := 37
NEWEST := 44

# ns-3's headers need not state its version, but its pkg-config file does, beside its libraries' names.
PC := $(firstword $(wildcard $(NS3)/lib*/pkgconfig/ns3-core.pc $(NS3)/lib/*/pkgconfig/ns3-core.pc))
LIBRARIES := $(abspath $(dir $(PC))..)
NS3_VERSION ?= $(if $(PC),$(shell sed -n 's/^Version: *//p' $(PC)))
MINOR := $(word 2,$(subst ., ,$(NS3_VERSION)))
# As ns-3 itself is built.
STANDARD := $(if $(filter 37 38 39 40,$(MINOR)),c++17,c++20)
CORE := $(if $(PC),$(shell grep -o -m1 -e '-lns3[^ ]*-core[^ ]*' $(PC)),-lns3-core)
# Named one by one, since Debian's pkg-config files ask for a GSL that need not be installed.
MODULES := internet point-to-point virtual-net-device spectrum propagation antenna energy mobility network core

$(BUILD)/cloud-ran: cloud-ran.cc $(wildcard *.h) ../cpp/greenran-client.cc ../cpp/greenran-client.h $(PC) | version
	mkdir -p $(BUILD)
	$(CXX) -std=$(STANDARD) -DNS3_MINOR=$(MINOR) -I../cpp $(if $(filter-out /usr,$(NS3)),-isystem $(NS3)/include) \
		$(CPPFLAGS) $(CXXFLAGS) $(filter %.cc,$^) $(if $(PC),-L$(LIBRARIES) -Xlinker -rpath=$(LIBRARIES)) $(LDFLAGS) \
		$(foreach module,$(MODULES),$(subst core,$(module),$(CORE))) -lzmq -o $@

.PHONY: version
version:
	@case "$(NS3_VERSION)" in \
	3.[0-9]*) ;; \
	"") echo "No ns-3 is installed under $(NS3). Install libns3-dev, or set NS3 to the prefix of yours; with CPPFLAGS and LDFLAGS, set NS3_VERSION." >&2; exit 1;; \
	*) echo "The ns-3 under $(NS3) calls itself $(NS3_VERSION). State its release, as in NS3_VERSION=3.$(NEWEST)." >&2; exit 1;; \
	esac; \
	if [ $(MINOR) -lt $(OLDEST) ]; then \
		echo "This example needs ns-3.$(OLDEST) or later, and $(NS3) has ns-$(NS3_VERSION). Set NS3 to the prefix of a later one." >&2; exit 1; \
	elif [ $(MINOR) -gt $(NEWEST) ]; then \
		echo "This example is known to build on ns-3.$(OLDEST) to 3.$(NEWEST), and $(NS3) has ns-$(NS3_VERSION). Trying it all the same." >&2; \
	fi
