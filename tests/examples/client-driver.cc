// Drives the C++ client for test_cpp.py. Bytes pass through stdin and stdout, and commands are shown as JSON.

#include "greenran-client.h"

#include <iomanip>
#include <iostream>
#include <iterator>

using namespace greenran;
using namespace std::complex_literals;

namespace
{

/// The reports of the protocol page's test vectors, by their seq, and one with every other key.
Report
Vector(int seq)
{
    Report report;
    report.timeS = seq / 2.0;
    report.rrhs = {{2, 1, 0.25, 5}, {1, 1, 0.25, 5}};
    report.users = {{0, 7, 20, 0.01}};
    report.users[0].name = "ue";
    report.channel = {1, 3, {3.0, 4i, 0.0}};
    if (seq == 1)
    {
        report.rrhs.resize(1);
        report.users = {};
        report.channel = {0, 2, {}};
    }
    if (seq == 3)
    {
        report.bandwidthHz = 1e7;
        report.rrhs[0].antennas = 1;
        report.rrhs[0].fronthaulBps = 5e6;
        report.users = {{1, 0, 0, 0.03, 1e7}};
        report.channel = {1, 2, {2.0, 1.0, 2.0, 0.25}, 2};
    }
    if (seq == 4)
    {
        report.rrhs = {{3, 1, 0.25, 5, "waking", 0.1, 0.2, 0.3, 4e8, 0.5, {6, 7, 8}}};
        report.users = {{-1, 2, 3, 0.01, {}, 25, 6, 7, {8, 9}, {}, 0.02}};
        report.rrhs[0].azimuthDeg = 120;
        report.channelError = {0.125};
        report.applyDelayS = 0.004;
        report.bandwidthHz = 2e7;
        report.meter = {{"energy_j", 12.5}};
        report.singlePrecision = true;
    }
    if (seq == 5)
    {
        report.rrhs[0].chainPowerW = 0.3;
        report.rrhs[0].maySleep = false;
        report.rrhs[1].state = "asleep";
        report.rrhs[1].sleepModes = {{2, 0.006, 0.01}, {0, 0.05, 0.1}};
        report.rrhs[1].sleepMode = 0;
        report.users = {{1, 0, 0, 0.27}};
        report.channel = {1, 3, {3.0, 0.1, 1.0}};
    }
    if (seq == 6)
    {
        report.bandwidthHz = 1e7;
        report.rrhs = {{1, 1, 0.25, 5}};
        report.users = {{1, 1, 0, 0.01, {}, 20}, {2, 2, 0, 0.01}};
        report.users[0].queueBits = 4e6;
        report.users[1].queueBits = 0;
        report.channel = {2, 1, {2.0, 1.0}};
    }
    return report;
}

template <typename T, typename Show>
void
PrintList(const char* key, const std::vector<T>& values, Show show)
{
    std::cout << std::quoted(key) << ": [";
    for (std::size_t at = 0; at < values.size(); ++at)
    {
        std::cout << (at ? ", " : "") << show(values[at]);
    }
    std::cout << "], ";
}

void
Print(const Command& command)
{
    const auto plain = [](auto value) { return value; };
    std::cout << std::setprecision(17) << std::boolalpha << "{";
    PrintList("power_on", command.powerOn, plain);
    PrintList("sleep_mode", command.sleepMode, plain);
    PrintList("admitted", command.admitted, plain);
    PrintList("names", command.admittedNames, [](const std::string& name) { return std::quoted(name); });
    PrintList("expected_sinr_db", command.expectedSinrDb, plain);
    PrintList("groups", command.groups, plain);
    PrintList("shape", std::vector{command.beams.subbands, command.beams.rows, command.beams.columns}, plain);
    PrintList("re", command.beams.values, [](auto value) { return value.real(); });
    PrintList("im", command.beams.values, [](auto value) { return value.imag(); });
    std::cout << R"("network_id": )" << std::quoted(command.networkId) << R"(, "seq": )" << command.seq
              << R"(, "time_s": )" << command.timeS << R"(, "network_power_w": )" << command.networkPowerW
              << R"(, "status": )" << std::quoted(command.status) << R"(, "solve_s": )" << command.solveS
              << R"(, "airtime": )" << command.airtime << "}\n";
}

} // namespace

int
main(int, char* argv[])
try
{
    const std::string mode = argv[1];
    if (mode == "encode")
    {
        std::cout << Encode(Vector(std::stoi(argv[2])), "a", std::stoi(argv[2]));
    }
    else if (mode == "decode")
    {
        Print(Decode({std::istreambuf_iterator<char>(std::cin), {}}));
    }
    else if (mode == "curve")
    {
        Report report = Vector(0);
        report.singlePrecision = true;
        Print(GreenranClient(argv[2], "a", 120000, Keys{argv[3], argv[4], argv[5]}).Step(report));
    }
    else
    {
        RealTimeClient client(argv[2], argv[3], "a");
        std::optional<Command> command;
        while (!command)
        {
            client.Publish(Vector(0));
            command = client.Poll(50);
        }
        Print(*command);
    }
}
catch (const std::exception& error)
{
    std::cerr << error.what() << '\n';
    return 1;
}
