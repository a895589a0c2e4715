import java.io.BufferedOutputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import org.semanticweb.owlapi.formats.RDFXMLDocumentFormat;

/** ToRdfXml INPUT OUTPUT: writes an ontology as RDF/XML, annotations and all. */
public class ToRdfXml {
    public static void main(String[] arguments) throws Exception {
        try (OutputStream out = new BufferedOutputStream(Files.newOutputStream(Path.of(arguments[1])))) {
            Classify.load(Path.of(arguments[0]), true).saveOntology(new RDFXMLDocumentFormat(), out);
        }
    }
}
