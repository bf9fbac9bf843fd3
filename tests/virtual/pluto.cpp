// An ADALM-Pluto on 127.0.0.1: `pluto COMMAND...` serves it for as long as that command runs.
//
// It speaks the text protocol of IIOD, as libiio 0.24's iiod-client.c and iiod/ops.c do, and has the devices and
// attributes that SoapyPlutoSDR and libad9361 ask for. The kernel holds four buffers each way. A transmit buffer is
// played as soon as the one before has ended, and a receive buffer that finds no room is lost without a word.

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sys/prctl.h>

#include <iterator>
#include <mutex>
#include <thread>

#include "front_end.hpp"

namespace tonefill {
namespace {

constexpr uint16_t IIOD_PORT = 30431;
constexpr Tick KERNEL_BUFFERS = 4;
// The AD9363's data sheet, near 2.4 GHz.
constexpr double MOST_POWER_DBM = 7;

// An attribute is named by its device, its channel's direction, its channel and itself.
const std::string RX_GAIN = "iio:device0 INPUT voltage0 hardwaregain",
                  TX_GAIN = "iio:device0 OUTPUT voltage0 hardwaregain",
                  RX_CARRIER = "iio:device0 OUTPUT altvoltage0 frequency",
                  TX_CARRIER = "iio:device0 OUTPUT altvoltage1 frequency",
                  RATE = "iio:device1 INPUT voltage0 sampling_frequency";

std::string channel(const std::string &id, const std::string &type, std::vector<std::string> attributes,
                    const std::string &scan = "") {
    std::string xml = "<channel id='" + id + "' type='" + type + "'>" + scan;
    for (const auto &name : attributes) xml += "<attribute name='" + name + "'/>";
    return xml + "</channel>";
}

// The channels for I and Q of a device that streams.
std::string streamed(const std::string &type, const std::string &format) {
    const auto scan = [&](const char *index) {
        return "<scan-element index='" + std::string(index) + "' format='" + format + "'/>";
    };
    return channel("voltage0", type, {"sampling_frequency"}, scan("0")) +
           channel("voltage1", type, {"sampling_frequency"}, scan("1"));
}

// libiio validates this against the DTD that comes with it.
std::string description() {
    const std::vector<std::string> chain = {"hardwaregain", "rf_port_select", "gain_control_mode", "rf_bandwidth",
                                            "sampling_frequency"};
    return "<?xml version='1.0' encoding='utf-8'?><!DOCTYPE context [<!ELEMENT context (device)*><!ELEMENT device "
           "(channel*, attribute*)>"
           "<!ELEMENT channel (scan-element?, attribute*)><!ELEMENT attribute EMPTY><!ELEMENT scan-element EMPTY>"
           "<!ATTLIST context name CDATA #REQUIRED><!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>"
           "<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED><!ATTLIST attribute name CDATA #REQUIRED>"
           "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>]><context name='local'>"
           "<device id='iio:device0' name='ad9361-phy'>" +
           channel("voltage0", "input", chain) + channel("voltage0", "output", chain) +
           channel("altvoltage0", "output", {"frequency", "powerdown"}) +
           channel("altvoltage1", "output", {"frequency", "powerdown"}) +
           channel("out", "input", {"voltage_filter_fir_en"}) +
           "<attribute name='filter_fir_config'/><attribute name='tx_path_rates'/></device><device id='iio:device1' "
           "name='cf-ad9361-lpc'>" +
           streamed("input", "le:S12/16&gt;&gt;0") +
           "</device><device id='iio:device2' name='cf-ad9361-dds-core-lpc'>" +
           streamed("output", "le:S16/16&gt;&gt;0") + "</device></context>";
}

struct Pluto {
    double number(const std::string &attribute) { return std::atof(attributes[attribute].c_str()); }
    Tick now() { return Tick(hostTime() * number(RATE)); }

    std::mutex mutex;
    Bench bench;
    FrontEnd frontEnd{bench};
    std::map<std::string, std::string> attributes = {
        {RATE, "2500000"},
        {RX_CARRIER, "2400000000"},
        {TX_CARRIER, "2400000000"},
        {"iio:device0 tx_path_rates",
         "BBPLL:960000000 DAC:120000000 T2:40000000 T1:20000000 TF:10000000 TXSAMP:2500000"}};
};

// libiio makes one connection for attributes, and one for each buffer.
class Connection {
public:
    Connection(Pluto &pluto, int socket) : pluto(pluto), socket(socket), input(fdopen(socket, "r")) {}
    ~Connection() { std::fclose(input); }

    void serve() {
        for (char line[256]; std::fgets(line, sizeof line, input);) {
            std::istringstream text(line);
            const std::vector<std::string> words{std::istream_iterator<std::string>(text), {}};
            if (words.empty()) continue;
            lock.lock();
            if (pluto.bench.strikes("unplug_at")) _exit(0);
            if (words[0] == "EXIT") return;
            const std::string reply = obey(words);
            lock.unlock();
            send(reply);
        }
    }

private:
    static std::string counted(const std::string &data) { return std::to_string(data.size()) + "\n" + data + "\n"; }

    static std::string joined(std::vector<std::string>::const_iterator word,
                              std::vector<std::string>::const_iterator end) {
        std::string name = *word;
        while (++word != end) name += " " + *word;
        return name;
    }

    std::string obey(const std::vector<std::string> &words) {
        const std::string &command = words[0];
        if (command == "VERSION") return "0.24.v0.24  \n";
        if (command == "PRINT") return counted(description());
        if (command == "READ")
            return counted(pluto.attributes.emplace(joined(words.begin() + 1, words.end()), "0").first->second + '\0');
        if (command == "WRITE")
            return writeAttribute(joined(words.begin() + 1, words.end() - 1), std::stoul(words.back()));
        if (command == "READBUF") return receiveBuffer(std::stoul(words[2]) / 4);
        if (command == "WRITEBUF") return transmitBuffer(std::stoul(words[2]) / 4);
        if (command == "OPEN") next = pluto.now();
        if (command == "OPEN" && words[1] == "iio:device1") pluto.bench.log("started");
        return std::to_string(command == "ZPRINT" ? -EINVAL : 0) + "\n";
    }

    std::string writeAttribute(const std::string &name, size_t bytes) {
        const std::string value = take(bytes).c_str();
        // The kernel's driver refuses what an AD9363 cannot tune to.
        const bool isCarrier = name == RX_CARRIER || name == TX_CARRIER;
        if (isCarrier && (std::stod(value) < 325e6 || std::stod(value) > 3.8e9)) return std::to_string(-EINVAL) + "\n";
        pluto.attributes[name] = value;
        return std::to_string(bytes) + "\n";
    }

    std::string receiveBuffer(size_t count) {
        if (pluto.bench.strikes("stall_at"))
            sleepUntil(pluto.now() + Tick(pluto.bench.number("stall_s", 0.6) * pluto.number(RATE)));
        const Tick lost = (pluto.now() - next) / Tick(count) - KERNEL_BUFFERS;
        if (lost > 0) pluto.bench.log("overflow");
        next += std::max<Tick>(lost, 0) * count;
        sleepUntil(next + count);
        std::string samples(4 * count, 0);
        const Chain chain{0, pluto.number(RX_CARRIER), ad9361FullScaleDbm(pluto.number(RX_GAIN))};
        pluto.frontEnd.receive(chain, pluto.number(RATE), next,
                               {reinterpret_cast<int16_t *>(samples.data()), count, 2, 2047});
        next += count;
        pluto.bench.streamedS += count / pluto.number(RATE);
        // The mask says that both channels are in it.
        return std::to_string(samples.size()) + "\n00000003\n" + samples;
    }

    std::string transmitBuffer(size_t count) {
        send("0\n");
        const std::string samples = take(4 * count);
        sleepUntil(next - (KERNEL_BUFFERS - 1) * Tick(count));
        if (endedInSignal && next < pluto.now()) pluto.bench.log("ran dry inside a burst");
        next = std::max(next, pluto.now());
        const Chain chain{0, pluto.number(TX_CARRIER), MOST_POWER_DBM + pluto.number(TX_GAIN)};
        pluto.frontEnd.transmit(chain, next, {reinterpret_cast<const int16_t *>(samples.data()), count, 2, 32767});
        next += count;
        endedInSignal = samples.find_first_not_of('\0', samples.size() - 16) != std::string::npos;
        return std::to_string(samples.size()) + "\n";
    }

    // These two let the other connections go on meanwhile.
    void sleepUntil(Tick sample) {
        const std::chrono::duration<double> wait((sample - pluto.now()) / pluto.number(RATE));
        lock.unlock();
        std::this_thread::sleep_for(wait);
        lock.lock();
    }

    std::string take(size_t bytes) {
        std::string data(bytes, 0);
        lock.unlock();
        data.resize(std::fread(data.data(), 1, bytes, input));
        data.resize(bytes);
        lock.lock();
        return data;
    }

    void send(const std::string &data) const { ::send(socket, data.data(), data.size(), MSG_NOSIGNAL); }

    Pluto &pluto;
    std::unique_lock<std::mutex> lock{pluto.mutex, std::defer_lock};
    const int socket;
    FILE *const input;
    // The time of this buffer's next sample, on the host's clock.
    Tick next = 0;
    bool endedInSignal = false;
};

[[noreturn]] void serve(int listener) {
    // A real Pluto has a processor of its own, which a busy host does not hold up.
    const sched_param priority{20};
    sched_setscheduler(0, SCHED_RR, &priority);
    Pluto pluto;
    for (const int isOn = 1;;) {
        const int socket = accept(listener, nullptr, nullptr);
        setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &isOn, sizeof isOn);
        if (socket >= 0) std::thread([&pluto, socket] { Connection(pluto, socket).serve(); }).detach();
    }
}

} // namespace
} // namespace tonefill

int main(int count, char **arguments) {
    const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const sockaddr_in address{AF_INET, htons(tonefill::IIOD_PORT), {htonl(INADDR_LOOPBACK)}, {}};
    if (count > 1 && bind(listener, reinterpret_cast<const sockaddr *>(&address), sizeof address) == 0 &&
        listen(listener, 8) == 0) {
        if (fork() == 0) {
            // Ctrl-C is for the command, which still needs its radio to close it.
            signal(SIGINT, SIG_IGN);
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            tonefill::serve(listener);
        }
        execvp(arguments[1], arguments + 1);
    }
    std::perror("pluto COMMAND...");
    return 1;
}
