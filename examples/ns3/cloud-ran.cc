// A Cloud-RAN in ns-3, in closed loop with `greenran serve`: cloud-ran --connect=ENDPOINT --seed=1 --duration=4
// Twelve RRHs serve ten walking users, who want steady rates or, with --traffic=tcp, download files.
// The last line is what ns-3 measured. The exit code is 1 if a download does not finish.

#include "queued-downlink.h"
#include "steady-rates.h"

using namespace ns3;

namespace
{

constexpr double LAST_FILE_S = 1; ///< no download begins in this last part of a run

void
Require(bool met, const std::string& complaint)
{
    if (!met)
    {
        throw std::runtime_error(complaint);
    }
}

void
Run(const ClosedLoop& network, double durationS)
{
    Simulator::Schedule(Seconds(durationS), [&network] { network.Print(std::cout); });
    Simulator::Stop(Seconds(durationS));
    Simulator::Run();
    Simulator::Destroy();
}

} // namespace

int
main(int argc, char* argv[])
try
{
    std::string endpoint = "tcp://127.0.0.1:5555", traffic = "stream";
    uint32_t seed = 1;
    double durationS = 4;
    Demand demand;
    CommandLine options;
    options.AddValue("connect", "where greenran serve is bound", endpoint);
    options.AddValue("seed", "ns-3's run number", seed);
    options.AddValue("duration", "simulated seconds", durationS);
    options.AddValue("traffic", "stream for steady rates, or tcp for downloads", traffic);
    options.AddValue("file-bytes", "the size of a download", demand.fileBytes);
    options.AddValue("between-files", "the mean seconds between one user's downloads", demand.betweenFilesS);
    options.Parse(argc, argv);
    Require(traffic == "stream" || traffic == "tcp", "--traffic must be stream or tcp; it is " + traffic);
    RngSeedManager::SetRun(seed);

    const Street street = MakeStreet();
    if (traffic == "stream")
    {
        SteadyRates network(street, endpoint);
        Run(network, durationS);
        return 0;
    }
    demand.untilS = durationS - LAST_FILE_S;
    Require(demand.untilS > 0, "--duration must be above 1, since no download begins in the last second");
    Require(demand.fileBytes >= 1 && demand.fileBytes <= 1e9, "--file-bytes must be from 1 to 1000000000");
    Require(demand.betweenFilesS >= 0.001, "--between-files must be 0.001 or more");
    Downloads downloads(street.users, demand);
    Require(downloads.Unfinished() > 0, "no download would begin: raise --duration, or lower --between-files");
    QueuedDownlink network(street, downloads, endpoint);
    Run(network, durationS);
    Require(downloads.Unfinished() == 0, "downloads that did not finish: " + std::to_string(downloads.Unfinished()));
    return 0;
}
catch (const std::exception& error)
{
    std::cerr << error.what() << '\n';
    return 1;
}
