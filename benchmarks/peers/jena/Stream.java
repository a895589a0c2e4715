import java.io.BufferedOutputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.jena.graph.Graph;
import org.apache.jena.rdfs.RDFSFactory;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFParser;
import org.apache.jena.riot.system.AsyncParser;
import org.apache.jena.riot.system.StreamRDF;
import org.apache.jena.riot.system.StreamRDFWriter;

/** Stream SCHEMA INPUT OUTPUT: each triple and what RDFS makes of it. The parser has a thread of its own. */
public class Stream {
    public static void main(String[] arguments) throws Exception {
        Graph schema = RDFParser.source(arguments[0]).lang(Lang.NTRIPLES).toGraph();
        try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(Path.of(arguments[2])), 1 << 20)) {
            StreamRDF sink = RDFSFactory.streamRDFS(StreamRDFWriter.getWriterStream(out, Lang.NTRIPLES), schema);
            sink.start();
            AsyncParser.of(RDFParser.source(arguments[1]).lang(Lang.NTRIPLES).checking(false))
                .setChunkSize(1000)
                .asyncParseSources(sink);
            sink.finish();
        }
    }
}
